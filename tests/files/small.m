function mgc = small
mgc.gas_molar_mass = 0.018;
mgc.sound_speed = 350;
mgc.units = 'si'

% id p_min p_max p_nominal junction_type status
mgc.junction = [
1 3000000 6000000 5000000 1 1
2 3000000 6000000 4000000 0 1
3 3000000 6000000 4000000 0 0
];

% id fr_junction to_junction diameter length friction_factor p_min p_max status
mgc.pipe = [
1 1 2 0.5 40000 0.01 0 6000000 1
2 2 3 0.5 40000 0.01 0 6000000 1
];

% id fr_junction to_junction diameter length friction_factor p_min p_max status construction_cost
mgc.ne_pipe = [
11 1 2 0.2 40000 0.01 0 6000000 1 3
12 1 2 0.4 40000 0.01 0 6000000 1 7
];

% id junction_id injection_min injection_max injection_nominal is_dispatchable status
mgc.receipt = [
1 1 0 200 0 1 1
];

% id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status
mgc.delivery = [
1 2 0 200 100 0 1
]
end
