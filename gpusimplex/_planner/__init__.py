"""Where a call runs, and by which stages. route.py has the whole route."""
