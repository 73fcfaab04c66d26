"""What a worker tells whoever is watching it."""

import logging

from thalweg.replies import Observation, Session, Trial

_log = logging.getLogger("thalweg")


class Listener:
    """Writes to the `thalweg` logger. Its methods are called from several threads."""

    def notice(self, text: str) -> None:
        _log.warning("%s", text)

    def paused(self, session: Session) -> None:
        cause = ""
        if session.pause_reason == "failures":
            cause = f" after too many failures in a row (the last: {session.last_error})"
        self.notice(f"{session.name} is paused{cause}. Waiting for it to be resumed.")

    def failed(self, trial: Trial, error: str) -> None:
        _log.warning("Trial %d failed: %s", trial.id, error)

    def stored(self, observation: Observation) -> None:
        _log.info("Trial %d is stored with the value %s", observation.trial.id, observation.trial.value)
