"""Series of nitrogen in the layouts of lake and river archives. Every value is made up."""

import pytest

from optistudy import InputError
from optistudy.filament.media.reading import read_medium
from optistudy.units import MICROMOLAR

RDB = """\
# Invented gauge, "for a test
# retrieved: 2031-03-09 10:11:12 EST\t(host)
#    TS   parameter     Description
#  70001       99133     Nitrate, mg/L as N
agency_cd\tsite_no\tdatetime\ttz_cd\t70001_99133\t70001_99133_cd
5s\t15s\t20d\t6s\t14n\t10s
USGS\t00000001\t2031-03-08 00:00\tEST\t0.14\tA
USGS\t00000001\t2031-03-09 00:00\tEST\t0.28\tA
USGS\t00000001\t2031-03-10 01:00\tEDT\t0.42\tP
"""
RDB_SAMPLES = """\
agency_cd\tsite_no\tsample_dt\tsample_tm\tr00608\tp00608\tr00631\tp00631
5s\t15s\t10d\t5d\t1s\t12s\t1s\t12s
USGS\t01\t2031-03-01\t09:00\t<\t0.02\t\t0.14
USGS\t01\t2031-03-02\t09:00\t\t0.03\t<\t0.56
USGS\t01\t2031-03-03\t09:00\t\t0.04\tE\t0.42
"""
PORTAL = """\
ActivityIdentifier,ActivityStartDate,ActivityStartTime/Time,MonitoringLocationIdentifier,\
ResultDetectionConditionText,CharacteristicName,ResultMeasureValue,ResultMeasure/MeasureUnitCode,\
DetectionQuantitationLimitMeasure/MeasureValue,DetectionQuantitationLimitMeasure/MeasureUnitCode
a1,2031-06-01,09:00:00,X-1,,Nitrate,0.14,mg/l as N,,
a1,2031-06-01,09:00:00,X-1,,pH,7.5,std units,,
a2,2031-06-02,09:00:00,X-1,Not Detected,Nitrate,,,0.56,mg/l as N
a3,2031-06-03,09:00:00,X-1,,Nitrate,0.42,mg/l as N,0.56,mg/l as N
"""
NEON = """\
siteID,horizontalPosition,startDateTime,endDateTime,surfWaterNitrateMean,surfWaterNitrateVariance,finalQF
ABCD,102,2031-06-01T00:00:00Z,2031-06-01T00:15:00Z,10,0.1,0
ABCD,102,2031-06-02T00:00:00Z,2031-06-02T00:15:00Z,20,0.2,1
ABCD,102,2031-06-03T00:00:00Z,2031-06-03T00:15:00Z,30,0.1,0
"""
PANGAEA = """\
/* DATA DESCRIPTION:
Citation:\t"Invented (2031): a series
Coverage:\t54.5\t10.0\t2031-06-01
*/
Date/Time\tDepth water [m]\tSample label\t[NO3]- [µmol/l]\tFlag (NO3)\t[NO2]- [µmol/l]\tFlag (NO2)
2031-06-01T00:00\t1\t1\t10\t\t0.1\t<
2031-06-01T00:00\t10\t2\t70\t\t0.2\t
2031-06-02T00:00\t1\t3\t40\t<\t0.3\t
2031-06-03T00:00\t1\t4\t30\t\t0.4\t
"""
LTER = """\
"lakeid","year4","daynum","sampledate","depth","rep","no3no2","flagno3no2","nh4","flagnh4"
"AA",2031,152,"2031-06-01",0,1,130,"",5,""
"AA",2031,152,"2031-06-01",0,2,150,"",6,""
"AA",2031,153,"2031-06-02",0,1,280,"",7,"U"
"AA",2031,153,"2031-06-02",4,1,900,"",7,""
"AA",2031,154,"2031-06-03",0,1,420,"",8,""
"""
LOGGER = """\
"TOA5","jetty","CR1000","1234"
"TIMESTAMP","RECORD","NO3"
"TS","RN","uM"
"","","Avg"
"2031-06-01 00:00:00",0,10
"2031-06-02 00:00:00",1,20
"2031-06-03 00:00:00",2,30
"""
MASS = {"unit": "mg N/L"}
RESULT = {"column": "ResultMeasureValue"}
SENSOR = {"time_column": "startDateTime", "column": "surfWaterNitrateMean", "unit": "uM"}


def in_zones(first, last):
    return RDB.replace("\tEST", f"\t{first}").replace("\tEDT", f"\t{last}")


@pytest.fixture
def read(tmp_path):
    """Each point in hours and µM."""

    def run(text, **keys):
        (tmp_path / "lake.csv").write_text(text, encoding="utf-8")
        run.notes = []
        medium = read_medium({"file": "lake.csv"} | keys, tmp_path, run.notes.append)
        return [(t, round(efn / MICROMOLAR, 1)) for t, efn in zip(medium.times, medium.efn, strict=True)]

    return run


@pytest.mark.parametrize(
    ("text", "keys", "note"),
    [
        (RDB, MASS | {"column": "70001_99133"}, None),
        (in_zones("UTC+1", "+02:00"), MASS | {"column": "70001_99133"}, None),
        (in_zones("GMT", "BST"), MASS | {"column": "70001_99133"}, None),
        (RDB_SAMPLES, MASS | {"column": "p00631"}, "half the limit"),
        (PORTAL, RESULT | {"where": {"CharacteristicName": "nitrate"}}, "half the limit"),
        (NEON, SENSOR, "finalQF varies"),
        (PANGAEA, {"column": "[NO3]-", "where": {"depth": 1}}, "half the limit"),
        (LTER, {"column": "no3no2", "unit": "ug N/L", "where": {"depth": 0}}, "averaged"),
        (LOGGER, {}, '"NO3 uM" was read'),
        (
            "Year,DOY,P,NO3\n,ordinal day,uM,uM\n2031,9,1,10\n2031,10,2,20\n2031,11,1,30\n",
            {"start": 9},
            "was read",
        ),
        ("day,NO3 (uM)\nn/a,5\n0,10\n1,20\n2,30\n", {}, "left out row 2"),
        ("day;remark;NO3 (uM)\n0;;10\n1;<;40\n2;;30\n", {}, "half the limit"),
        ("day,NO3 (uM),below LOD\n0,10,FALSE\n1,40,TRUE\n2,30,FALSE\n", {}, "half the limit"),
        ("day,NO3 (uM),flag,P (uM)\n0,10,,1\n1,20,<,2\n2,30,,1\n", {"flag_column": "none"}, "was read"),
        ("day,weather,NO3 (uM)\n0,sun,10\n1,rain,20\n2,sun,30\n", {}, "weather varies"),
        ("day,notes,NO3 (uM)\n0,calm,10\n1,,20\n2,calm,30\n", {}, None),
        ("site,day,NO3 (uM)\nA,0,10\nB,1,20\nC,1,7\nA,2,30\n", {"where": {"site": ["A", "B"]}}, None),
        ("# day,NO3 (uM)\n0,10\n1,20\n#1.5,99\n2,30\n", {}, "# starts a comment"),
    ],
)
def test_archives_are_read(read, text, keys, note):
    assert read(text, **keys) == [(0, 10), (24, 20), (48, 30)]
    assert note in " ".join(read.notes) if note else read.notes == []


@pytest.mark.parametrize(
    ("text", "keys", "refusal"),
    [
        (in_zones("CST", "EST"), MASS | {"column": "70001_99133"}, "several time zones"),
        (
            "Site,day,NO3 (uM)\nupper,0,2\nlower,1,90\nupper,2,3\n",
            {},
            'Site varies.*where = { "Site" = "upper" }',
        ),
        (PANGAEA, {"column": "[NO3]-"}, r"Depth water \[m\] varies.*where"),
        (PORTAL, RESULT, "unit changes.*where"),
        ("day,basin,NO3 (uM)\n0,n,1\n0,s,5\n1,n,2\n1,s,6\n", {}, "basin varies"),
        ("Year,DOY,NO3 (uM)\n2031,300,1\n2031,350,2\n2032,10,3\n", {}, "Year varies"),
        ("day,NO3 (uM),flag,P (uM)\n0,10,,1\n1,20,<,2\n", {}, "flag_column = 3"),
        ("day,remark,NO3 (uM)\n0,,10\n1,>,20\n", {}, '">20" is no concentration'),
        ("day,NO3 (uM)\n0,100\n1,-1\n2,30\n", {}, "is negative"),
        ("time (10^3 s),NO3 (uM)\n0,1\n1,2\n", {}, "time_unit"),
        (NEON, SENSOR | {"where": {"finalQF": 2}}, "no row is left"),
        (NEON, SENSOR | {"where": "finalQF"}, "where: expected a table"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_remedy(read, text, keys, refusal):
    with pytest.raises(InputError, match=refusal):
        read(text, **keys)


def test_values_just_under_zero_count_as_zero(read):
    assert read("day,NO3 (uM)\n0,1.8\n1,-0.013\n2,2.2\n") == [(0, 1.8), (24, 0), (48, 2.2)]
    assert "row 3" in read.notes[0]
    assert read("day,NO3 (uM)\n0,1.8\n1,-0.5\n", negative_as_zero=True) == [(0, 1.8), (24, 0)]


@pytest.mark.parametrize(
    ("name", "micromolar"),
    [
        *((f"NO3 ({power} M)", 2) for power in ("10^-6", "10⁻⁶", "x10^-6", "× 10-6", "1e-6", "10**-6")),
        ("NO3 [10^-3 mol/m3]", 2),
        ("NO3 (µ M)", 2),
        ("NO3 at 10 m (uM)", 2),
        ("NO3 / µmol L⁻¹", 2),
        ("(NH4)2SO4 (uM)", 4),
        ("dissolved urea (uM)", 4),
        ("NO3NO2 (uM)", 2),
        ("PON (ug/L)", 0.1),
        *((name, None) for name in ("NO3 (k M)", "NO3 (100 uM)", "NO3 (micro mol/L)", "NO3 x 1000 (mM)")),
        *((name, None) for name in ("log NO3 (uM)", "NO3 (uM x 10^3)", "NO3 (umol/kg)", "NH42SO4 (uM)")),
    ],
)
def test_a_unit_is_understood_whole_or_refused(read, name, micromolar):
    text = f"day,{name}\n0,2\n1,2\n"
    if micromolar:
        assert read(text) == [(0, micromolar), (24, micromolar)]
    else:
        with pytest.raises(InputError, match="no clear unit"):
            read(text)
