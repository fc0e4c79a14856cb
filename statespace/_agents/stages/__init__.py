"""What happens to a household within a period, one stage at a time."""
