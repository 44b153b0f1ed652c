"""Everything that the integration keeps on disk goes through `TypedStore`."""

from .typed_store import Migration, Subject, TypedStore

__all__ = ["Migration", "Subject", "TypedStore"]
