"""The stages of a plan. Each settles some of the members that are still pending."""
