"""What makes the search fast by skipping work. `switch` turns all of it off.

No shortcut can make a plan wrong, since every change is priced exactly before it is made. One whose
assumptions fail can only overlook an improvement. Each module says what it assumes. Most rest on
these two assumptions:

1. No drive takes less than its leg, which is its least time. That holds under congestion too.
2. A further stop never makes a route earlier or shorter. That holds unless the matrix has detours
   that are quicker than the direct way.
"""
