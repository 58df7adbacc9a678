from tests.cli.conftest import figures, postsel_command, trial

__all__ = ["figures", "postsel_command", "trial"]
