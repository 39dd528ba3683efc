"""JSON Schemas and the AsyncAPI document, generated from the models that the daemon reads and writes."""
