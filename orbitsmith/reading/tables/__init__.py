"""Read free-form tables: CSV and its kin, and the reports of GMAT and STK."""
