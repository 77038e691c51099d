"""`compare`: plan a district for each pair of radio and fleet, and report what each covers."""
