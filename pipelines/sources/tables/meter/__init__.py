"""The general reader of users' own tables: meter exports, loggers' files and the plain layout."""
