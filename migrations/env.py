"""Runs the migrations on the connection that the server hands over, inside the server's transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
