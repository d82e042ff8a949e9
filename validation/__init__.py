"""Checks against outside answers. Each module runs alone: python -m validation.NAME"""
