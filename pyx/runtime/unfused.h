/* MSVC reads this before each core. It has no flag against fusing a·b + c, which it did by default before 2022. */
#pragma fp_contract(off)
