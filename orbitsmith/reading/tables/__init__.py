"""Tables as people and programs save them, with the reports of GMAT and STK."""
