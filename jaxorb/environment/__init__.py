"""Time scales, Earth orientation, the gravity field, the Sun and Moon, and the atmosphere."""
