"""The tree searches of Nguyen and Bagajewicz, which need only each requirement's check."""
