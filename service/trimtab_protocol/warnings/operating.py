"""The service, pools and clusters

These warnings appear in the log of `trimtab serve`, of `trimtab worker`, of a command that uses a
Ray cluster, or of a program that asks a service for settings. A pool is a `trimtab worker` that
serves many studies, and a slot is one of its processes, which runs one trial at a time.
"""

from trimtab_protocol.warnings.base import WarningType

CLUSTER_FULL = WarningType(
    "The cluster has no room",
    "Waiting for the cluster: no node has {resources} free. The study goes on as soon as one has; "
    "the autoscaler is not asked for more.",
    cause="Other jobs hold the cluster's cores or GPUs, or a node has been lost. A trial needs all "
    "of its cores on one node.",
    remedy="Wait, end another job or add a node. A smaller `--cpus-per-trial` fits sooner.",
)
NO_FOLDER = WarningType(
    "A node lacks your working folder",
    "A node has no folder {folder}, so its runs work in {other_folder} instead.",
    cause="Runs start in the folder from which you started trimtab, but trimtab does not copy that "
    "folder to other nodes. Relative paths will point elsewhere there.",
    remedy="Mount the folder at the same path on every node, or use absolute paths that exist on "
    "all of them.",
)
SLOTS_DYING = WarningType(
    "Slots keep dying on one node",
    "slots keep dying on the node at {address}: {reason}",
    cause="Several slots in a row died there before their first trial. The node may lack memory, "
    "or have another version of trimtab.",
    remedy="The other nodes go on. Read Ray's logs on that node, and compare its installation with "
    "theirs.",
)
SLOT_FAILED = WarningType(
    "A slot met an error",
    "slot {slot}: {error}",
    cause="A pool's slot met an error outside your objective, as when it could not reach the "
    "service. The pool keeps the slot and tries again.",
    remedy="If the warning repeats, check that the slot's node can reach the service's address.",
)
FROM_RAY = WarningType(
    "Ray reports something",
    "Ray: {message}",
    cause="This is Ray's own message, often about a process that died or a node that was lost. "
    "trimtab replaces a slot that has died.",
    remedy="If it mentions memory, use fewer `--workers`, or set `--memory-per-trial`.",
)
POOL_CUT_OFF = WarningType(
    "A pool cannot reach its service",
    "the pool has lost its service, and will keep trying: {error}",
    cause="The service is down, is restarting, or cannot be reached over the network.",
    remedy="Start the service again at the same address. The pool needs no restart.",
)
NOT_UPLOADED = WarningType(
    "A pool lacks a study's matrix",
    "study {study} is left to the command that began it, since its matrix was never uploaded; "
    "run that command again to hand the study to this pool",
    cause="The study was begun with no service or pool to send its matrix to, so only the machine "
    "that began it has the file.",
    remedy="Repeat the `tune` command with the same `--name` while the pool is running. It then "
    "uploads the matrix.",
)
PRODUCTION_CUT_OFF = WarningType(
    "A program in production cannot reach its study",
    "study {study} goes on with its best so far: {error}",
    cause="`study.measure()` could not reach the service, or the study has been deleted. Your "
    "program goes on with the best setting that it knows, and nothing is tuned meanwhile.",
    remedy="Bring the service back. The program tries again by itself.",
)
WORKER_SILENT = WarningType(
    "A worker fell silent",
    "study {study}: {worker!a} fell silent on trial {id:d}",
    cause="A worker sent neither a heartbeat nor a result in time, so it has probably died or lost "
    "its network. The trial is handed out again, and fails when that has happened three times.",
    remedy="Look for a crash on the worker's machine. A worker of your own must send heartbeats "
    "during long runs, or the study needs a longer `lease_seconds`.",
)
SEARCH_RESTARTED = WarningType(
    "A search starts anew from its results",
    "study {study}: {reason}, so its search starts from its results",
    cause="When a study is loaded, its method normally replays every trial to recover its state. "
    "This study is too long for that, or an upgrade has changed the method.",
    remedy="Nothing is needed, and no result is lost. Later trials may differ from those of an "
    "unbroken run with the same seed.",
)
REQUEST_REFUSED = WarningType(
    "The service refused a request for now",
    "a request was answered with 503: {reason}",
    cause="The database cannot be reached or written, or another service owns it. The SDK and the "
    "workers retry such a request for a while.",
    remedy="If the warning persists, check the database and the free disk space.",
)
REVIEW_FAILED = WarningType(
    "The service could not update a study",
    "study {study}: its silent workers and its time limit must wait: {reason}",
    cause="The service wanted to take back a silent worker's trial, or to end a study whose time "
    "is up, and could not record that. It tries again by itself.",
    remedy="If the warning persists, check the database and the free disk space.",
)
OWNERSHIP_LOST = WarningType(
    "The service lost its database",
    "lost ownership of {database}",
    cause="One service at a time owns a database, by holding a lock. This service has lost the "
    "lock, usually because its connection to PostgreSQL broke.",
    remedy="The service takes the lock again when it can, unless a standby service has taken over. "
    "If this happens often, check the network and any proxy in front of PostgreSQL.",
)
DATABASE_AWAY = WarningType(
    "The service is waiting for its database",
    "waiting for the database: {reason}",
    cause="The service cannot open its database, and refuses requests until it can.",
    remedy="Remove the obstacle that the message names. The service needs no restart.",
)
CHECKPOINT_UNSAVED = WarningType(
    "A checkpoint was not saved",
    "study {study}: its checkpoint is not saved: {reason}",
    cause="A checkpoint is a summary that lets a long study load quickly, and the database did not "
    "take this one. No result is lost.",
    remedy="Check the database and the free disk space. Until a checkpoint is saved, the study "
    "only takes longer to load.",
)
CHECKPOINT_UNUSABLE = WarningType(
    "A checkpoint could not be used",
    "study {study} is rebuilt from its events; its checkpoint: {reason}",
    cause="The summary from which a long study loads is damaged, or another release wrote it. The "
    "service reads the study's whole history instead.",
    remedy="Nothing is needed but to wait for the study to load. No result is lost.",
)
