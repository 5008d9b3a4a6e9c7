"""Single points: how they are described, run, stored, combined and costed."""
