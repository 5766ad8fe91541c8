"""Changes costs on routers, through a journal, and rolls the changes back.

`Pusher` is the way in, and `rollback.py` has the way back. Routers that commit at once are in
`joint_step.py` and `joint_undo.py`. The daemon uses the names below, and no others.
"""

from .journal import Cost, Edit, EntryKind, EntryState, Journal, JournalEntry, JournalError
from .link_state import LinkState, journal_entries, link_states
from .progress import StepCheck
from .pusher import Pusher, PushOutcome, PushResult
from .rehearsal import Rehearsal, Stage, Trial
from .router_editor import CommitStyle, PushSettings, commit_style
from .transaction import RouterAccess

__all__ = [
    "CommitStyle",
    "Cost",
    "Edit",
    "EntryKind",
    "EntryState",
    "Journal",
    "JournalEntry",
    "JournalError",
    "LinkState",
    "PushOutcome",
    "PushResult",
    "PushSettings",
    "Pusher",
    "Rehearsal",
    "RouterAccess",
    "Stage",
    "StepCheck",
    "Trial",
    "commit_style",
    "journal_entries",
    "link_states",
]
