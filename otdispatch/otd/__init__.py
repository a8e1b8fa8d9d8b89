"""The wire: SOAP, listener, client and pausing."""
