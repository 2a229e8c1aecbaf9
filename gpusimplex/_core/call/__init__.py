"""What one call works on: its batch and answers, its clock, and what things cost."""
