"""Where the clients of every release look for a worker's check."""

from disloc.execution.remote import inspect_worker as inspect_worker
