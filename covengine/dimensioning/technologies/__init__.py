"""What each technology adds: its preset budget, and what a site carries."""
