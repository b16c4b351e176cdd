"""From runs to a fit that can be redone without some of them, and stored."""
