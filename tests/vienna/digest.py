import hashlib

import numpy as np


def digest(*days):
    """A checksum of everything in some days, the same on every platform."""
    checksum = hashlib.sha256()
    for day in days:
        checksum.update(str(day.date).encode())
        tables = (day.requests, day.vehicles, day.locations)
        for column in [day.travel, *(value for table in tables for value in vars(table).values())]:
            if isinstance(column, np.ndarray):
                checksum.update(column.astype("<f8").tobytes())
            else:
                checksum.update("\n".join(column).encode())
    return checksum.hexdigest()[:16]
