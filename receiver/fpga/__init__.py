"""The FRFT core in RTL. Only this package needs the extra `fpga`."""
