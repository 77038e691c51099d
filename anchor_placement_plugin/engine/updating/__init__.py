"""`plan --update`: plan some buildings of a district's file again, and leave the others be."""
