"""The plugins, models and command line that ship with sbbcore."""
