"""Who is working on a run, a mote's tries in a round, and battery motes' own figures."""

import sqlalchemy as sa
from alembic import op

revision = "testbed_0002"
down_revision = "testbed_0001"


def upgrade() -> None:
    for name in ("wakes", "tries", "channel"):
        op.add_column("round_motes", sa.Column(name, sa.Integer(), nullable=True))
    op.create_table(
        "mote_meters",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("mote", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("round", sa.Integer(), nullable=True),
        sa.Column("tx_ticks", sa.Double(), nullable=True),
        sa.Column("rx_ticks", sa.Double(), nullable=True),
        sa.Column("wakes", sa.Double(), nullable=True),
        sa.Column("supply_mv", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(
            ["run_id"], ["runs.id"], name=op.f("fk_mote_meters_run_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("run_id", "mote", name=op.f("pk_mote_meters")),
    )
    op.create_table(
        "run_owners",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("token", sa.String(length=32), nullable=False),
        sa.Column("host", sa.Text(), nullable=False),
        sa.Column("pid", sa.BigInteger(), nullable=False),
        sa.Column("pid_space", sa.Text(), nullable=False),
        sa.Column("born", sa.Text(), nullable=True),
        sa.Column("beat_s", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["run_id"], ["runs.id"], name=op.f("fk_run_owners_run_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("run_id", name=op.f("pk_run_owners")),
    )
