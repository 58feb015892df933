"""Files on disks and in object stores, their versions and checksums, and messages to the user."""
