"""The schema library, under the name that every supported Home Assistant has."""

from typing import TYPE_CHECKING

# Newer releases answer `import voluptuous` with probatio, which older ones lack.
if TYPE_CHECKING:
    import probatio as vol
else:
    import voluptuous as vol

__all__ = ["vol"]
