"""Units as their size in SI: multiply to convert in, divide to convert out.

>>> round(35 * ft, 3)
10.668
"""

m = 1.0
cm = 0.01
ft = 0.3048
inch = 0.0254

second = 1.0
minute = 60.0
hour = 3600.0
day = 86400.0
year = 365.25 * day

Pa = 1.0
kPa = 1e3
MPa = 1e6
bar = 1e5
atm = 101325.0
kgf_per_cm2 = 98066.5
psi = 0.45359237 * 9.80665 / inch**2

cP = 1e-3
darcy = cP * cm**2 / (atm * second)
mD = darcy / 1000

litre = 1e-3
bbl = 42 * 231 * inch**3
