"""Opening the word tables that a user gives, and describing words by them."""
