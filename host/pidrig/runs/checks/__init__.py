"""What an audit makes of a run with a `[check]` table. Each finding is one module."""
