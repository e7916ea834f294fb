"""What comes before a fit: the design of pairs, the tables named, and checks and corrections of each sweep."""
