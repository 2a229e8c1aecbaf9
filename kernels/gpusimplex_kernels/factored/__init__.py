"""Bunching on sparse factors: a block's members have one basis, and share its LU factors."""
