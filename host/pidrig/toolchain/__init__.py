"""Building the firmware and the virtual boards, and finding the tools for that."""
