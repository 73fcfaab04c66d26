"""The `[model]` table: its keys and formulas, and the digests by which a change is noticed."""
