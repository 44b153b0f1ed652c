from tests.frontend.conftest import connect

__all__ = ["connect"]
