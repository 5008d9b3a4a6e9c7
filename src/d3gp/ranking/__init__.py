"""Which of several forms is lowest, and how sure that is."""
