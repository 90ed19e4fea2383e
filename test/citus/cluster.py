"""A Citus cluster on loopback."""

import contextlib
from pathlib import Path

from helpers import free_port
from servers import Server, pg_config


@contextlib.contextmanager
def cluster(workers, **settings):
    """Gives a connection to the coordinator."""
    assert Path(pg_config("--sharedir"), "extension/citus.control").exists(), "install Citus first"
    with contextlib.ExitStack() as stack:
        nodes = []
        for _ in range(1 + workers):
            server = stack.enter_context(Server())
            server.start(
                listen_addresses="127.0.0.1",
                port=free_port(),
                **{"citus.enable_statistics_collection": "off"},
                **settings,
            )
            nodes.append(stack.enter_context(server.connect()))
            nodes[-1].execute("CREATE EXTENSION citus; CREATE EXTENSION hll")
        db = nodes[0]
        db.execute(f"SELECT citus_set_coordinator_host('127.0.0.1', {db.info.port})")
        for worker in nodes[1:]:
            db.execute(f"SELECT citus_add_node('127.0.0.1', {worker.info.port})")
        yield db
