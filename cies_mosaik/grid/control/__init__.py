"""Controllers: read from a net as plain data, and run around the power flow."""
