"""The emulator: CPUs, architectures, the Linux process and the recorder. Private."""
