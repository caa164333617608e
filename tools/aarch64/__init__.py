"""Build for 64-bit ARM on an x86-64 Debian system, and run the result under qemu-user."""
