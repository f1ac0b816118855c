"""Pictures of a day in progress, and HTML reports of finished work."""
