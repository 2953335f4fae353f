import os
import secrets
from contextlib import contextmanager

import psycopg
import sqlalchemy as sa

POSTGRES = os.environ.get("INTERLOOK_TEST_POSTGRES")


def administer(statement):
    with psycopg.connect(POSTGRES, autocommit=True) as connection:
        connection.execute(statement)


@contextmanager
def new_database(backend, folder):
    name = f"interlook_test_{secrets.token_hex(6)}"
    if backend == "sqlite":
        yield f"sqlite:///{folder}/{name}.db"
        return
    administer(f"CREATE DATABASE {name} ENCODING 'UTF8' TEMPLATE template0")
    try:
        yield sa.make_url(POSTGRES).set(database=name).render_as_string(hide_password=False)
    finally:
        administer(f"DROP DATABASE {name} WITH (FORCE)")
