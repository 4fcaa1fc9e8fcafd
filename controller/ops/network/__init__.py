"""A run on the air: starting it, joining, and gathering the reports."""
