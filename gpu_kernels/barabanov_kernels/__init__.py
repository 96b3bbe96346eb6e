"""Arrays in, bounds out. Internal to barabanov: its interface may change in any release."""
