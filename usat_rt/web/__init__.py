"""The stage view: a page that shows a running show and controls it, and the server behind it."""
