"""What a point is: parameters, treatments, step lengths, capacities and the lattice."""
