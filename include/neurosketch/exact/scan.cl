R"CL(
// The paper's labelling scan: one work-item a query, over all rows. A work-group loads a tile of rows into
// local memory with coalesced reads, and every one of its queries tests them.
//
// No doubles are needed. With BOX, coordinates are integers in the doubles' order. Otherwise they are floats,
// and a row within `margin` of the edge is left for the host. The measure is summed as integer limbs.
// The host defines COLUMNS, PARAMETERS, LIMBS, TILE, MOST_UNDECIDED, and the predicate's `kernel_define`.

// Intel's CPU compiler gets a negated operand of a fused product wrong. So nothing here is fused, or negated.
#pragma OPENCL FP_CONTRACT OFF

#ifdef BOX
typedef long Number;
#else
typedef float Number;
#endif

// 1 for a match, 0 for none, -1 if floats cannot tell.
int verdict(const Number* query, __local const Number* row) {
#ifdef BOX
  int inside = 1;
  for (int c = 0; c < COLUMNS; c++) inside &= (query[c] <= row[c * TILE]) & (row[c * TILE] < query[COLUMNS + c]);
  return inside;
#else
#if defined(GEO_CIRCLE)
  const float half_north = (row[TILE] - query[1]) * query[2];
  const float east = sin((row[0] - query[0]) * query[2]), north = sin(half_north);
  const float share = query[3] * cos(2 * half_north) - query[4] * sin(2 * half_north);
  const float excess = sqrt(fmax(north * north + query[3] * share * east * east, 0.0f)) - query[5];
#elif defined(ROTATED)
  const float dx = row[0] - query[0], dy = row[TILE] - query[1];
  const float excess = fmax(fabs(dx * query[4] + dy * query[5]) - query[2], fabs(dy * query[4] - dx * query[5]) - query[3]);
#else
  float excess = 0.0f - query[COLUMNS];
  for (int c = 0; c < COLUMNS; c++) {
#ifdef BALL
    excess += (row[c * TILE] - query[c]) * (row[c * TILE] - query[c]);
#else
    excess += row[c * TILE] * query[c];
#endif
  }
#endif
  const float margin = query[PARAMETERS - 1];
  return excess < 0.0f - margin ? 1 : excess > margin ? 0 : -1;
#endif
}

// Every array is column-major. `sums` gets a count and LIMBS sums for each query; `undecided` gets a count of
// the rows left to the host and the first MOST_UNDECIDED of them.
__kernel void scan(__global const Number* coordinates, __global const int* limbs, int rows,
                   __global const Number* queries, int query_count, __global long* sums,
                   __global int* undecided) {
  __local Number tile[COLUMNS * TILE];
  __local int tile_limbs[LIMBS * TILE];
  // Work-items past the last query repeat it, because all of them must reach the barriers.
  const bool real = get_global_id(0) < query_count;
  const int me = real ? get_global_id(0) : query_count - 1;
  Number query[PARAMETERS];
  for (int p = 0; p < PARAMETERS; p++) query[p] = queries[p * query_count + me];
  long sum[LIMBS];
  for (int k = 0; k < LIMBS; k++) sum[k] = 0;
  int count = 0, undecided_count = 0;

  for (int first = 0; first < rows; first += TILE) {
    const int size = min(TILE, rows - first);
    for (int i = get_local_id(0); i < size; i += get_local_size(0)) {
      for (int c = 0; c < COLUMNS; c++) tile[c * TILE + i] = coordinates[c * rows + first + i];
      for (int k = 0; k < LIMBS; k++) tile_limbs[k * TILE + i] = limbs[k * rows + first + i];
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    for (int i = 0; i < size; i++) {
      const int found = verdict(query, tile + i);
      if (found < 0 && ++undecided_count <= MOST_UNDECIDED && real)
        undecided[undecided_count * query_count + me] = first + i;
      count += found > 0;
      for (int k = 0; k < LIMBS; k++) sum[k] += found > 0 ? tile_limbs[k * TILE + i] : 0;
    }
    barrier(CLK_LOCAL_MEM_FENCE);
  }
  if (real) {
    sums[me] = count;
    for (int k = 0; k < LIMBS; k++) sums[(k + 1) * query_count + me] = sum[k];
    undecided[me] = undecided_count;
  }
}
)CL"
