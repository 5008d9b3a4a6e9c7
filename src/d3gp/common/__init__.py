"""What every layer shares: errors, units, limits, files, tables and archives. No chemistry lives here."""
