"""The tables. A change here needs a migration; docs/internals/schema.md says how."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
)

# Alembic's revisions, oldest first, so that opening a store need not import Alembic.
REVISIONS = ("testbed_0001", "testbed_0002")

# SQLite can alter only constraints that have names.
metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)


def _key(name: str) -> Column[int]:
    return Column(name, Integer, primary_key=True, autoincrement=False)


def _owner(name: str, table: str) -> Column[int]:
    """Part of the primary key; the row goes when its owner does."""
    return Column(name, Integer, ForeignKey(f"{table}.id", ondelete="CASCADE"), primary_key=True)


runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("kind", String(32), nullable=False),
    Column("status", String(16), nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("settings", JSON, nullable=False),
    Column("summary", JSON, nullable=False),
    Column("firmware", Text),
    Column("software", Text, nullable=False),
    Column("started_at", DateTime, nullable=False),
    Column("ended_at", DateTime),
    # Not a foreign key, which would close a cycle through deployments and surveys.
    Column("deployment_id", Integer),
)

# The process that is working on a run; see heartbeat.py.
run_owners = Table(
    "run_owners",
    metadata,
    _owner("run_id", "runs"),
    Column("token", String(32), nullable=False),  # of the open store
    Column("host", Text, nullable=False),
    Column("pid", BigInteger, nullable=False),
    Column("pid_space", Text, nullable=False),
    Column("born", Text),
    Column("beat_s", Double, nullable=False),  # since 1970
)

run_motes = Table(
    "run_motes",
    metadata,
    _owner("run_id", "runs"),
    _key("mote"),
    Column("name", Text),
    Column("uid", String(32)),
    Column("x", Double),
    Column("y", Double),
    Column("on_usb", Boolean),
)

surveys = Table(
    "surveys",
    metadata,
    Column("id", Integer, primary_key=True),
    Column(
        "run_id", Integer, ForeignKey("runs.id", ondelete="CASCADE"), nullable=False, index=True
    ),
    Column("channel", Integer),
    Column("power", Integer),
    Column("taken_at", DateTime),
    Column("source", Text, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("complete", Boolean, nullable=False),
    Column("motes", JSON, nullable=False),
    Column("link_count", Integer, nullable=False),
    Column("digest", String(64), index=True),
    # Every link in one value (see packing.py), so that a history loads without a row for each.
    # NULL while a survey is being measured.
    Column("packed", LargeBinary(2**32 - 1)),
)

links = Table(
    "links",
    metadata,
    _owner("survey_id", "surveys"),
    _key("src"),
    _key("dst"),
    Column("sent", Integer, nullable=False),
    Column("received", Integer, nullable=False),
    Column("rssi", Double),
    Column("lqi", Double),
    Column("bitmap", LargeBinary),
)

deployments = Table(
    "deployments",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("run_id", Integer, ForeignKey("runs.id", ondelete="CASCADE"), nullable=False),
    Column("survey_id", Integer, ForeignKey("surveys.id", ondelete="SET NULL")),
    Column("created_at", DateTime, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("complete", Boolean, nullable=False),
    Column("sink", Integer, nullable=False),
    Column("prufer", JSON, nullable=False),
    Column("plan", LargeBinary, nullable=False),
    Column("via", String(16), nullable=False),
    Column("channel", Integer, nullable=False),
    Column("power", Integer, nullable=False),
    Column("energy_model", JSON, nullable=False),
    Column("predicted_reliability", Double, nullable=False),
    Column("expected_reliability", Double),
    Column("solution", JSON, nullable=False),
)

deployment_motes = Table(
    "deployment_motes",
    metadata,
    _owner("deployment_id", "deployments"),
    _key("mote"),
    Column("parent", Integer),
    Column("prr", Double),
    Column("max_children", Integer),
    Column("confirmed", Boolean, nullable=False),
)

rounds = Table(
    "rounds",
    metadata,
    _owner("run_id", "runs"),
    _key("number"),
    Column("segment", Integer, nullable=False),
    Column("air_run", Integer, nullable=False),
    Column("air_round", BigInteger, nullable=False),
    Column("time_s", Double, nullable=False),
    Column("version", BigInteger),
    Column("complete", Boolean),
    Column("count", Integer),
    Column("sum", BigInteger),
    Column("min", Integer),
    Column("max", Integer),
    Column("aggregate_ok", Boolean),
)

round_motes = Table(
    "round_motes",
    metadata,
    _key("run_id"),
    _key("round"),
    _key("mote"),
    Column("parent", Integer),
    Column("delivered", Boolean),
    Column("reached", Boolean),
    Column("reading", Integer),
    Column("tx_ticks", Integer),
    Column("rx_ticks", BigInteger),
    Column("control_ticks", BigInteger),
    Column("control_frames", Integer),
    Column("heard", Integer),
    Column("wakes", Integer),
    Column("tries", Integer),
    Column("channel", Integer),
    ForeignKeyConstraint(
        ["run_id", "round"], ["rounds.run_id", "rounds.number"], ondelete="CASCADE"
    ),
    sqlite_with_rowid=False,
)

# What a battery mote says of itself: its means for one round, as of `round`.
mote_meters = Table(
    "mote_meters",
    metadata,
    _owner("run_id", "runs"),
    _key("mote"),
    Column("round", Integer),
    Column("tx_ticks", Double),
    Column("rx_ticks", Double),
    Column("wakes", Double),
    Column("supply_mv", Integer),
)

tree_changes = Table(
    "tree_changes",
    metadata,
    _owner("run_id", "runs"),
    _key("round"),
    Column("version", BigInteger, primary_key=True, autoincrement=False),
    Column("cause", String(16), nullable=False),
    Column("mover", Integer),
    Column("old_parent", Integer),
    Column("new_parent", Integer),
    Column("messages", Integer),
    Column("parents", JSON, nullable=False),
)

power_traces = Table(
    "power_traces",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("imported_at", DateTime, nullable=False),
    Column("source", Text, nullable=False),
    Column("digest", String(64), nullable=False),
    Column("mote", Integer),
    Column("run_id", Integer, ForeignKey("runs.id", ondelete="CASCADE")),
    Column("simulated", Boolean, nullable=False),
    Column("samples", BigInteger, nullable=False),
    Column("duration_s", Double, nullable=False),
    Column("mean_power_mw", Double, nullable=False),
    Column("energy_j", Double, nullable=False),
    Column("details", JSON, nullable=False),  # with the alignment and the fitted model
)

round_energies = Table(
    "round_energies",
    metadata,
    _owner("trace_id", "power_traces"),
    _key("round"),
    Column("start_s", Double, nullable=False),
    Column("children", Integer, nullable=False),
    Column("send_j", Double, nullable=False),
    Column("receive_j", Double, nullable=False),
    Column("control_j", Double, nullable=False),
    Column("sleep_j", Double, nullable=False),
)
