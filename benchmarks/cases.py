"""The sketches of the public tables that the manual's figures are of. docs/accuracy.md describes the tables."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Case:
    name: str
    title: str  # of its table
    table: str
    where: str
    measure: str = ""
    aggregate: str = "count"
    flags: str = ""
    charts: tuple[tuple[str, float], ...] = ()  # columns, and the widths of their bars

    def with_flags(self, suffix: str, flags: str) -> "Case":
        return replace(self, name=f"{self.name}-{suffix}", flags=flags)

    def within(self, kibibytes: int) -> "Case":
        return self.with_flags(f"{kibibytes}k", f"--max-bytes {1024 * kibibytes}")

    @property
    def columns(self) -> list[str]:
        return self.where.split(",")

    @property
    def label(self) -> str:
        return f"{self.title}, {self.aggregate.upper()}"

    @property
    def words(self) -> list[str]:
        """The flags of its build."""
        measure = ["--measure", self.measure] if self.measure else []
        return ["--where", self.where, "--aggregate", self.aggregate, *measure, *self.flags.split()]


HOUSES = (
    "Houses",
    "kc_house_data.csv",
    "bedrooms,bathrooms,sqft_living,sqft_lot,floors,condition,grade,yr_built,lat,long",
)
DIAMONDS = ("Diamonds", "diamonds.csv", "carat,depth,table,x,y,z")
PM = ("PM", "beijing_pm25.csv", "year,month,hour,DEWP,TEMP,PRES,Iws")
TPC = (
    "TPC",
    "store_sales_500k.csv",
    "quantity,wholesale_cost,list_price,sales_price,ext_discount_amt,ext_sales_price,ext_wholesale_cost,"
    "ext_list_price,ext_tax,coupon_amt,net_paid,net_paid_inc_tax",
)
FLIGHTS = ("Flights", "flights.csv", "carrier,origin,dest,month,hour,distance,dep_delay,air_time")
PLACES = (*HOUSES[:2], "long,lat")

HOUSES_COUNT = Case("houses-count", *HOUSES)
HOUSES_AVG = Case("houses-avg", *HOUSES, "price", "avg")
DIAMONDS_AVG = Case("diamonds-avg", *DIAMONDS, "price", "avg")
DIAMONDS_MEDIAN = Case("diamonds-median", *DIAMONDS, "price", "median")
PM_STD = Case("pm-std", *PM, "pm2.5", "std")
TPC_SUM = Case("tpc-sum", *TPC, "net_profit", "sum")
AIR_COUNT = Case("air-count", "Air", "beijing_air.csv", "PM2.5,PM10,NO2,O3,TEMP")
BOXES = [
    HOUSES_COUNT,
    HOUSES_AVG,
    DIAMONDS_AVG,
    DIAMONDS_MEDIAN,
    Case("pm-avg", *PM, "pm2.5", "avg"),
    PM_STD,
    Case("tpc-count", *TPC),
    TPC_SUM,
    Case("tpc-avg", *TPC, "net_profit", "avg"),
    AIR_COUNT,
]
FIVE_CHARTS = (("carrier", 0), ("origin", 0), ("month", 1), ("hour", 1), ("air_time", 20))
FLIGHTS_COUNT = Case("flights-count", *FLIGHTS, charts=FIVE_CHARTS)
FLIGHTS_AVG = Case("flights-avg", *FLIGHTS, "arr_delay", "avg")
CIRCLE = Case("circle-count", *PLACES, flags="--predicate circle --bounds uniform")
ROTATED = Case("rotated-median", *PLACES, "price", "median", "--predicate rotated-rectangle --bounds uniform")
PAPERS = Case("pm-3", *PM[:2], "DEWP,TEMP,PRES", "pm2.5", "avg")
FACETS = Case(
    "facets",
    "Hospitals",
    "hospitals.csv",
    "state,city,hospital,region,procedure,charge",
    "charge",
    "count,avg",
    "--max-bytes 393216",
)
DASHBOARD = Case(
    "dashboard",
    "Taxi",
    "taxi.csv",
    "pickup,vendor,payment,zone,miles",
    "total",
    "count,sum",
    "--max-bytes 262144",
)
MAP = Case("map", "Crime", "crime.csv", "lon,lat,month,kind", flags="--max-bytes 262144")
JOBS = [FACETS, DASHBOARD, MAP]
README_STATEMENT = (
    "SELECT origin, count(*) AS flights, sum(distance) AS miles, avg(arr_delay) AS delay, "
    "quantile_cont(dep_delay, 0.9) AS p90 FROM t WHERE carrier = 'UA' GROUP BY origin"
)
