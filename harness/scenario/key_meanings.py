"""What each key of a scenario means, for editors and for the manual's tables."""

from msgspec import Struct

from harness.scenario import schema

MEANINGS: dict[type[Struct], dict[str, str]] = {
    schema.ScenarioTable: {
        "protocol": 'A shipped protocol, your own as "FILE.py:CLASS", or an entry point\'s name.',
        "databases": "A table for each database. Nodes are addressed and elected in this order.",
        "transactions": "What the client submits, in this order.",
        "faults": "What goes wrong, and when.",
        "options": "The protocol's own settings.",
        "latency": "How long messages and log forces take.",
        "expect": "What must hold at the end. A key that is left out is not compared.",
        "description": "A sentence that is printed with the run.",
        "format": "The version of this file format.",
        "seed": "Fixes the simulator's message delays.",
        "timeout": "The length of every timer, such as the wait for a reply or a lock.",
        "detector": "The failure detector: `perfect`, or `timeout` for one that uses heartbeats.",
        "isolation": "The isolation level that is judged, in place of the protocol's own.",
        "clients": "How many transactions may be under way together.",
        "checkpoint-every": "A node rewrites its log once it has grown by this many records.",
        "schedule": "Steps that the run must take in this order.",
        "counterexample": "A search wrote the file. Without `violates`, it is a regression test.",
        "waive": "Properties that are not judged. Every verdict names them.",
        "quorum-progress": "Judge this property even if the protocol does not promise it.",
    },
    schema.DatabaseTable: {
        "data": "Its keys, each with a 64-bit integer. An absent key counts as 0.",
        "protocol": "Its own protocol, if the scenario's protocol joins different ones.",
        "replicas": "How many full copies it has, each a process of its own.",
        "parent": "In a tree of databases, the one above it.",
        "tree": "In a tree of replicas, each one's parent by number. 0 is the agent.",
        "store": "What holds its data: the built-in store, or a real database.",
        "classes": "Who may use each key of its data, under a protocol that has key classes.",
    },
    schema.TransactionTable: {
        "ops": 'Operations like "a.x += 5", "read a.x", "require a.x >= 0" or "delete a.x".',
        "id": "Its name. By default t1, t2 and so on.",
        "at": "Start at this time.",
        "after": "Start after this step.",
        "local": "Run at its one database, with no coordinator.",
        "decide": "`abort` is a veto: the coordinator collects the votes, and then aborts.",
        "coordinator": "The name of another coordinator, which gets a process of its own.",
        "presumption": "Under a protocol that switches presumptions, the one to use.",
    },
    schema.LatencyTable: {
        "network": "One way, between any two nodes.",
        "disk": "One force of a node's log.",
        "links": "For a pair of nodes or databases, both ways, in place of `network`.",
        "jitter": "Each time is drawn within this share of itself, either way.",
    },
    schema.ExpectTable: {
        "outcome": "The outcome of each listed transaction, or a list of acceptable ones.",
        "told": "What the client is told of each, or a list of acceptable answers.",
        "data": "The committed values of the listed keys.",
        "blocked": "The exact list of running nodes that are still in doubt.",
        "violates": "The exact list of violated properties. By default none may be violated.",
    },
}
