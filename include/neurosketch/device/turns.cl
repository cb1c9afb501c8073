R"CL(
// Counts the turns of a long loop, as some drivers end loops early. No compiler can foresee `state`.
__kernel void count_turns(uint wanted, __global uint* result) {
  uint state = result[1], turns = 0;
  for (; turns < wanted; turns++) state = (state ^ (state >> 3)) * 69069u + 1u;
  result[0] = turns;
  result[1] = state;
}
)CL"
