"""Price files: weekly tariffs, plain tables, and the downloads of markets and suppliers."""
