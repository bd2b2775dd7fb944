function record_mussv(source, target, options)
% RECORD_MUSSV  Record the bounds and times of mussv, for "mukit compare".
%   RECORD_MUSSV(SOURCE, TARGET, OPTIONS) reads the problems that export_problems.py wrote
%   to SOURCE, runs mussv with OPTIONS on each, and saves problems and results in TARGET.
%   The defaults are 'problems.mat', 'recording.mat' and 's'.

if nargin < 1, source = 'problems.mat'; end
if nargin < 2, target = 'recording.mat'; end
if nargin < 3, options = 's'; end
if isempty(which('mussv'))
    error('mukit:mussv', 'mussv is not on the path; it is in the Robust Control Toolbox.');
end
data = load(source);
if ~isfield(data, 'mukit_format') || ~isequal(data.mukit_format, 1)
    error('mukit:format', '%s is not from this version of export_problems.py.', source);
end
data.options = char(options);
if exist('OCTAVE_VERSION', 'builtin')
    data.recorder = ['Octave ' version];
else
    data.recorder = ['MATLAB ' version];
end

names = fieldnames(data.problems);
for k = 1:numel(names)
    given = data.problems.(names{k});
    problem = struct('M', given.M, 'blk', given.blk);
    try
        [~] = mussv(problem.M(:, :, 1), problem.blk, data.options);  % loads its code, untimed
        timer = tic;
        problem.bounds = mussv(problem.M, problem.blk, data.options);
        problem.seconds = toc(timer);
        fprintf('%s: %.3g s\n', names{k}, problem.seconds);
    catch failure
        problem.failure = failure.message;
        fprintf('%s: %s\n', names{k}, failure.message);
    end
    data.problems.(names{k}) = problem;
end
save(char(target), '-v7', '-struct', 'data');
end
