function [bounds, info] = barabanov_jsr(M, varargin)
%BARABANOV_JSR True bounds on the joint spectral radius, from a barabanov service.
%   BOUNDS = BARABANOV_JSR(M) gives [lower, upper] for the family M, which is a
%   cell array of square matrices, real or complex, or an m-by-m-by-r array.
%   For a batch (a cell array of families, or an m-by-m-by-r-by-n array),
%   BOUNDS has a row for each family.
%
%   [BOUNDS, INFO] = BARABANOV_JSR(M) also gives a struct for each family, with
%   its status, best product and other fields. INFO.product counts from 1, and
%   its first matrix acts first.
%
%   BARABANOV_JSR(M, NAME, VALUE, ...) and BARABANOV_JSR(M, STRUCT) take the
%   service's options, such as 'tol', 'threshold' and 'method', and also:
%     'url'      the service (default: BARABANOV_URL, or http://127.0.0.1:8000)
%     'api_key'  its key (default: the variable BARABANOV_API_KEY)
%     'out'      a .json, .jsonl, .csv, .npz or .mat file to save the results in
%   There are no contours unless you set 'contour_points'.
%
%   It needs the program curl, and no toolbox. It is tested in Octave; MATLAB
%   itself is untried.
%
%   Example:
%     [bounds, info] = barabanov_jsr({[1 1; 0 1], [1 0; 1 1]}, 'tol', 1e-9)

if nargin < 1 || ~(iscell(M) || isnumeric(M) || islogical(M))
    error('barabanov:invalid_input', 'M must be a cell array of matrices, or an array');
end
[own, query] = parse_options(varargin);
service = connect(own);
folder_cleanup = onCleanup(@() remove_folder(service.folder));

% A .mat file carries every bit of each entry, which JSON from here would not.
upload = fullfile(service.folder, 'families.mat');
save(upload, 'M', '-v6');
[~, request_id] = fileparts(service.folder);
job = jsondecode(request(service, 'POST', ['/v1/jobs?filename=M' query], ...
    {'data-binary', ['@' upload]; 'header', ['Idempotency-Key: ' request_id]}));
route = ['/v1/jobs/' job.id];
job_cleanup = onCleanup(@() discard_job(own, route));

delay = 0.01;
while any(strcmp(job.state, {'queued', 'running'}))
    pause(delay);
    delay = min(1.5 * delay, 1);
    job = jsondecode(request(service, 'GET', route, {}));
end
if ~strcmp(job.state, 'done')
    error('barabanov:job_failed', 'the job ended as %s: %s', job.state, char(job.error));
end

if ~isempty(own.out)
    [~, ~, suffix] = fileparts(own.out);
    download = fetch(service, 'GET', [route '/results?format=' lower(suffix(2:end))], {});
    copy_bytes(download, own.out);
end
% A certificate would lose bits in jsondecode, so it is only for the file.
answer = request(service, 'GET', [route '/results?omit=certificate'], {});
bounds = [exact_numbers(answer, 'rho_minus'), exact_numbers(answer, 'rho_plus')];
if nargout > 1
    info = result_structs(answer, bounds);
end
end

function [own, query] = parse_options(given)
if numel(given) == 1 && isstruct(given{1})
    given = reshape([fieldnames(given{1}), struct2cell(given{1})]', 1, []);
end
if mod(numel(given), 2)
    error('barabanov:invalid_option', 'give options as pairs of a name and a value');
end
own = struct('url', getenv('BARABANOV_URL'), 'api_key', getenv('BARABANOV_API_KEY'), 'out', '');
options = struct('contour_points', 0);
for k = 1:2:numel(given)
    if ~is_text(given{k}) || ~isvarname(char(given{k}))
        error('barabanov:invalid_option', 'argument %d must be the name of an option', k + 1);
    end
    name = lower(char(given{k}));
    if isfield(own, name)
        own.(name) = char(given{k + 1});
    else
        options.(name) = given{k + 1};
    end
end
if isempty(own.url)
    own.url = 'http://127.0.0.1:8000';
end
if ~isempty(own.out) && isempty(regexpi(own.out, '\.(json|jsonl|csv|npz|mat)$', 'once'))
    error('barabanov:invalid_option', 'end ''out'' in .json, .jsonl, .csv, .npz or .mat');
end
query = '';
for name = fieldnames(options)'
    value = options.(name{1});
    if isstruct(value) || ~isempty(value)
        query = [query '&' name{1} '=' escaped(option_text(name{1}, value))]; %#ok<AGROW>
    end
end
if numel(query) > 60000  % a service takes addresses of up to 64 KiB
    error('barabanov:invalid_option', ['the constraint is too long to be sent from here; ' ...
        'save it as JSON, and run barabanov solve --switching @FILE']);
end
end

function text = escaped(text)
% Digits and commas, which are most of a constraint, can stand in an address as they are.
pieces = num2cell(text);
others = ~ismember(text, '0123456789,');
pieces(others) = arrayfun(@(c) sprintf('%%%02X', c), double(text(others)), 'UniformOutput', false);
text = [pieces{:}];
end

function answer = is_text(value)
answer = ischar(value) || isa(value, 'string');
end

function text = option_text(name, value)
if is_text(value)
    text = char(value);
elseif strcmp(name, 'switching')
    text = switching_json(value);
elseif islogical(value) && isscalar(value)
    text = jsonencode(value);
elseif isnumeric(value) && isscalar(value) && isreal(value)
    text = sprintf('%.17g', value);
else
    error('barabanov:invalid_option', 'option ''%s'' must be one number, or text', name);
end
end

function text = switching_json(constraint)
% Here states and matrices count from 1, and for the service from 0.
if ~isstruct(constraint) || ~isscalar(constraint)
    error('barabanov:invalid_option', ['option ''switching'' must be one struct; a cell in it ' ...
        'needs double braces, as in struct(''forbidden'', {{[2 2], [1 2 1]}})']);
end
members = fieldnames(constraint)';
for k = 1:numel(members)
    name = members{k};
    value = constraint.(name);
    if any(strcmp(name, {'edges', 'forbidden', 'transitions'}))
        if ~iscell(value)
            value = num2cell(value, 2);
        end
        first = ~strcmp(name, 'transitions');
        rows = cellfun(@(row) json_list(from_zero(name, row, first)), value(:)', ...
            'UniformOutput', false);
        text = ['[' strjoin(rows, ',') ']'];
    elseif isempty(value)
        text = 'null';
    elseif isscalar(value)
        text = json_numbers(from_zero(name, value, 0));
    else
        text = json_list(from_zero(name, value, 0));
    end
    members{k} = ['"' name '":' text];
end
text = ['{' strjoin(members, ',') '}'];
end

function numbers = from_zero(name, numbers, first)
% Text would be sent as its character codes, and an unsigned 0 - 1 is 0.
if ~(isnumeric(numbers) || islogical(numbers)) || ~isreal(numbers)
    error('barabanov:invalid_option', 'switching.%s must hold real numbers', name);
end
numbers = full(double(numbers)) - first;
if first && any(numbers(:) < 0)
    error('barabanov:invalid_option', 'in switching.%s, states and matrices count from 1', name);
end
end

function text = json_list(numbers)
text = ['[' json_numbers(numbers) ']'];
end

function text = json_numbers(numbers)
text = sprintf('%.17g,', numbers);
text = strrep(text(1:end - 1), 'Inf', 'null');
end

function service = connect(own)
service = own;
service.url = regexprep(own.url, '/+$', '');
service.folder = tempname();
mkdir(service.folder);
if isunix  % the API key will be in a file there
    system(['chmod 700 ' shell_quoted(service.folder)]);
end
end

function remove_folder(folder)
listing = dir(folder);
for file = listing(~[listing.isdir])'
    delete(fullfile(folder, file.name));
end
rmdir(folder);
end

function discard_job(own, route)
% With a folder of its own, as clean-ups run in no fixed order.
service = connect(own);
try
    fetch(service, 'DELETE', route, {'retry', '0'; 'max-time', '5'});
catch
    % The service removes old jobs by itself.
end
remove_folder(service.folder);
end

function text = request(service, method, route, settings)
text = fileread(fetch(service, method, route, settings));
end

function body = fetch(service, method, route, settings)
% The file that holds the answer. Octave's webwrite cannot send a file, so curl does.
% Its settings go through a file, which keeps them from the shell and from other users.
body = fullfile(service.folder, 'answer');
settings = [{'url', [service.url route]; 'request', method; 'output', body; ...
    'write-out', ' status=%{http_code}'; 'retry', '5'; 'connect-timeout', '10'}; settings];
if ~isempty(service.api_key)
    settings(end + 1, :) = {'header', ['Authorization: Bearer ' service.api_key]};
end
if ~isempty(regexp(service.url, '^(\w+://)?(localhost|127[.\d]+|\[::1\])([:/]|$)', 'once'))
    settings(end + 1, :) = {'noproxy', '*'};
end
if any([settings{:, 2}] < 32 & [settings{:, 2}] >= 0)
    error('barabanov:invalid_option', 'the URL or the key holds a control character');
end
settings(:, 2) = strrep(strrep(settings(:, 2), '\', '\\'), '"', '\"');
settings = settings';
config = fullfile(service.folder, 'settings');
file = fopen(config, 'w');
fprintf(file, '%s = "%s"\n', settings{:});
fclose(file);

command = ['curl --silent --show-error --globoff --config ' shell_quoted(config) ' 2>&1'];
if isunix && ~exist('OCTAVE_VERSION', 'builtin')
    command = ['env LD_LIBRARY_PATH= ' command];  % MATLAB's own libraries do not fit curl
end
[failed, output] = system(command);
if failed
    cause = strtrim(regexprep(output, ' status=\d+', ''));
    error('barabanov:unreachable', 'cannot reach %s: %s', service.url, cause);
end
status = regexp(output, 'status=(\d+)', 'tokens');
status = status{end}{1};
if status(1) ~= '2'
    raise_refusal(service, status, body);
end
end

function raise_refusal(service, status, body)
try
    answer = jsondecode(fileread(body));
    [code, message] = deal(answer.error.code, answer.error.message);
catch
    [code, message] = deal('refused', [service.url ' answered with the status ' status]);
end
if ~isempty(regexp(message, '(family|matrix) \d', 'once'))
    message = [message ' (the service counts from 0)'];
end
error(['barabanov:' code], '%s', message);
end

function text = shell_quoted(name)
if ispc
    text = ['"' name '"'];
else
    text = ['''' strrep(name, '''', '''\''''') ''''];
end
end

function copy_bytes(source, target)
% Octave's copyfile would hand the names to a shell.
file = fopen(source, 'r');
bytes = fread(file, Inf, '*uint8');
fclose(file);
[file, cause] = fopen(target, 'w');
if file < 0
    error('barabanov:cannot_save', 'cannot write %s: %s', target, cause);
end
written = fwrite(file, bytes);
if fclose(file) ~= 0 || written ~= numel(bytes)
    error('barabanov:cannot_save', 'cannot write all of %s', target);
end
end

function values = exact_numbers(answer, name)
% jsondecode may round a number the wrong way, which would spoil a bound.
texts = regexp(answer, ['"' name '":\s*([^,}]*)'], 'tokens');
values = str2double(strrep([texts{:}]', 'null', 'Inf'));
end

function info = result_structs(answer, bounds)
decoded = jsondecode(answer);
info = rmfield(decoded.results, {'id', 'certificate', 'format_version'});
for k = 1:numel(info)
    info(k).rho_minus = bounds(k, 1);
    info(k).rho_plus = bounds(k, 2);
    info(k).product = info(k).product(:)' + 1;
    % Planes count along the last axes, as the pages of an array do.
    last = ndims(info(k).contour);
    info(k).contour = permute(info(k).contour, [last - 1, last, last - 2:-1:1]);
end
end
