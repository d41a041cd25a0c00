"""Reading: raw shots or migrated sections, and the line that they lie on."""
