"""How much the readers take. Each limit lies well above real use."""

LOWEST_OBSTACLE_M = 1.5  # kerbs and flower beds lie below every target and every drone
MOST_HEIGHT_M = 1000.0
MOST_WIDTH_M = 5000.0  # of one footprint
MOST_VERTICES = 10_000  # of one footprint
MOST_TANGLE = 100  # an invalid outline's length over its width; more takes too long to repair
MOST_ENCLOSING_M2 = 200_000.0  # of an outline that takes in the buildings inside it
LARGEST_USUAL_M2 = 100_000.0  # a larger footprint is more likely land than a building
MOST_PARTS = 1000  # of one building
MOST_OFF_CENTRE_M = 150_000.0  # that far east or west, the site's scale is 0.03% too large
MOST_NESTING = 64  # of JSON and XML
MOST_UNZIPPED_BYTES = 8 * 2**30
MOST_TERRAIN_NODES = 8_000_000
MOST_TEXT_BYTES = 2**30  # of a CSV or geozone file, which is read whole
