"""Evidence as cells of counts, and their likelihood. Mixed sizes, fractional counts and known causes live here."""
