"""Ask and tell, for a simulator that lives elsewhere. It offers no plugin by name.

_campaign.py    replays the study until it needs runs that its checkpoint lacks, with the stand-ins of _absent.py
_settings.py    the options, which the checkpoint keeps
_register.py    the runs that have been handed out, and the results that come back
"""

from ._campaign import Campaign

__all__ = ["Campaign"]
