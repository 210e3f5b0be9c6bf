"""Reading users' files. Each format of data becomes the records of `records.py`."""
