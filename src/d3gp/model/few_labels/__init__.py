"""The correction for tens of labels of one pair of molecules, some of which may stop at MP2."""
