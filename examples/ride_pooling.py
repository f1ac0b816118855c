"""Build a day by hand. Bob calls while the only van is loading Ann at the same square."""

import darp_env

van = {"id": "van", "depot": "square", "shift_start": "8:00", "shift_end": "15:00"}
van |= {"seats": 4, "stretchers": 0, "wheelchairs": 0}

trip = {"pickup": "square", "delivery": "station", "max_ride": 30}
trip |= {"pickup_earliest": "8:20", "pickup_latest": "8:25", "pickup_service": 3}
trip |= {"delivery_earliest": "8:20", "delivery_latest": "10:00", "delivery_service": 1}
trip |= {"seats": 1, "stretchers": 0, "wheelchairs": 0}
ann = trip | {"id": "ann", "call": 0}  # booked in advance
bob = trip | {"id": "bob", "call": "8:21"}

day = darp_env.build_day([van], [ann, bob], ["square", "station"], travel=[[0, 10], [10, 0]])

# Under "slack" the van delivers Ann and comes back. Under "stop" Bob boards at once.
for freeze in ("slack", "stop"):
    run = darp_env.run_day(day=day, freeze=freeze)
    print(f"freeze={freeze}: {run.summary['lateness']:.0f} minutes late")
