"""The artificial bee colony."""
