"""The database: tables, transactions and the SQL of each table."""
