"""Tables: layouts fill one content model, and each format renders it."""
