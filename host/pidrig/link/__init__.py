"""The link: Firmata frames, the rig's messages, and a connection that speaks them."""
